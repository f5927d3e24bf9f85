"""Servers that give simulated devices their real protocols, on loopback only."""
