"""How commands come in, from MMS, peers and schedules, and the one desk that they all pass."""
