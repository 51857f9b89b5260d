"""The world: cars, chargers, a building and a meter. It holds the truth, and tells only what they would."""
