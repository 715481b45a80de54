"""The integrals behind the indices."""
