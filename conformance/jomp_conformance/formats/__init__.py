"""The files that users keep: suites, reports and lists of digests."""
