"""Sixteen batteries at once, which differ only in size: one in each lane of the processor's vectors."""
