"""The version, which every rebalance records."""

VERSION = "1.0.0"
