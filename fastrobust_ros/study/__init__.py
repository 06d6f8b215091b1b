"""The paper's experiments: a simulator, its two baselines, and real trials."""
