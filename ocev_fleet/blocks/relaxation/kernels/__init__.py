"""The relaxation's compiled loops. They allocate nothing.

messages    Algorithm 1's two passes, and drawing blocks from its flows
best_block  the same recursion with max for sum, rounded for a proof
"""
