"""Turns an x into an archived reply, and learns from those."""
