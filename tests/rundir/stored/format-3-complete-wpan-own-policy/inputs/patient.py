class Patient:
    """Holds a lone packet for a number of slots that it draws from `holds`."""

    def __init__(self, rng, holds):
        self.rng, self.holds, self.left = rng, holds, 0

    def decide(self, q1, q2, a1, a2, room):
        self.left = self.rng.choice(self.holds) if a1 or a2 else max(self.left - 1, 0)
        return min(room, min(q1, q2) if self.left else max(q1, q2))
