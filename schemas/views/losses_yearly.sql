{% from "macros.jinja" import books %}
with by_year as (select *, year(month)::integer as year from losses_monthly)
select *, evaluated_days / dayofyear(make_date(year, 12, 31)) as coverage,
    metered_days / dayofyear(make_date(year, 12, 31)) as metered_coverage
from ({{ books("by_year", "site_id, year") }})
