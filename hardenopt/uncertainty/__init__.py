"""The study with its inputs drawn from what is known of them: see docs/results.md."""
