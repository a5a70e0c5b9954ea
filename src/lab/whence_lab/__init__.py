"""Networks of whence, FRR and plain Linux nodes, in network namespaces on one machine."""
