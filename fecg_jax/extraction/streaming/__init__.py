"""Extraction while the signal arrives.

samples → a step each second → a follower's glimpse of the last seconds → the ledger of what is final
"""
