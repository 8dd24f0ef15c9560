"""A participant in training: its policy, its answers and its Flower ClientApp."""
