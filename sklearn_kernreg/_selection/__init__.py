"""Choosing bandwidths: the protocol, the searches, and the general strategies."""
