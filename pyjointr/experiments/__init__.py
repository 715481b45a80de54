"""Test simulators with known indices."""
