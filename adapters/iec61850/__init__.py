"""IEC 61850 over MMS, on libiec61850: the server behind its front door, and a client."""
