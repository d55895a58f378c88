"""Campbell Scientific's TOA5. The logger's program names the columns, so the usual names apply."""

from pvledger.readers.layouts import Layout

LAYOUT = Layout("Campbell TOA5", "^toa5,")
