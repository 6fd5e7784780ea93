"""Real-time prices from past days that looked alike a day ahead."""
