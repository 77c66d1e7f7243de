"""Upper bounds on input, far above real use. docs/reference/scenarios.md lists them."""

MAX_RELAYS = 254
MAX_NODES = 1_000  # on the routes of a mesh
MAX_FLOWS = 1_000
MAX_MAP_NODES = 20_000
MAX_MAP_LINKS = 100_000
MAX_NAME = 100  # characters in a node's name
MAX_SLOTS = 1_000_000_000
MAX_COST = 100_000
MAX_CAPACITY = 1_000_000
MAX_PAYLOAD = 65_535
MAX_BURST = 100_000  # packets of one flow in one slot
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_FILE_BYTES = 256 * 2**20
