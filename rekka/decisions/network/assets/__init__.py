"""What is planned: assets, their states and their treatments, as Markov decision processes."""
