"""Classical graph algorithms, read from spike times: distance, the Katz index and personalised PageRank."""
