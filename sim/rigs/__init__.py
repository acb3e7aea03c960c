"""The onboard process and the wires to it: in this process, beside it, or on a bench."""
