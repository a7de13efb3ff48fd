"""The cells, the solvers, the certificate, and the `Shield` that joins them."""
