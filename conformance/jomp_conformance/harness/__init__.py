"""From a request to a verdict: the jobs of a run, and the comparison of their pixels."""
