"""Scenarios, the batched simulator, and the audit that counts collisions."""
