"""Vectors, quaternions and small matrices."""
