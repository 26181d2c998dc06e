"""From a split to a safe change: buckets and stages."""
