{% from "macros.jinja" import reliability_figures %}
with pooled as (
    select count(*)::integer as observed_sites,
        sum(columns(['observed_years', 'operating_years', 'repair_hours', 'ac_kwh', 'lost_kwh'])),
        sum(columns(['outages', 'partial_outages', 'repairs']))::integer
    from reliability
    where observed_years > 0
)
select *, {{ reliability_figures() }} from pooled
