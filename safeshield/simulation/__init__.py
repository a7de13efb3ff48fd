"""The batched simulator and its kernels."""
