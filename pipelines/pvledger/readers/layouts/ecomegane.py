"""エコめがね: a row for each site, sensor and hour."""

from pvledger.readers.layouts import Layout

LAYOUT = Layout("エコめがね", "商品id,.*データ計測日", "start")
