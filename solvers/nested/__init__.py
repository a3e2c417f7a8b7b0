"""Nested Partitions and its replaceable parts."""
