{% from "macros.jinja" import day_length_h, reliability_figures %}
with watched as (
    -- A month whose data could not show a stop is not evidence that there was none.
    select site_id, ac_kwh, loss_outage_kwh,
        coverage * day(last_day(month)) as days,
        {{ day_length_h("month", "latitude") }} as day_length_h
    from losses_monthly join sites using (site_id)
    where loss_outage_kwh is not null
), observed as (
    select site_id,
        sum(days) / 365.25 as observed_years,
        sum(days * day_length_h) as daylight_h,
        sum(ac_kwh) as ac_kwh,
        sum(loss_outage_kwh) as lost_kwh
    from watched
    group by site_id
), stops as (
    select site_id,
        count(*) filter (kind = 'outage') as outages,
        count(*) filter (kind = 'partial_outage') as partial_outages,
        count(*) filter (ongoing is not true) as repairs,
        sum(epoch(end_time) - epoch(start_time)) filter (ongoing is not true) / 3600 as repair_hours,
        sum(daylight_hours) filter (kind = 'outage') as down_h
    from events
    where kind in ('outage', 'partial_outage')
    group by site_id
), counted as (
    select site_id, name, observed_years, ac_kwh, lost_kwh, repair_hours,
        observed_years * greatest(0, 1 - coalesce(down_h, 0) / nullif(daylight_h, 0)) as operating_years,
        {% for count in ["outages", "partial_outages", "repairs"] %}
        (case when observed_years > 0 then coalesce({{ count }}, 0) end)::integer as {{ count }},
        {% endfor %}
    from sites left join observed using (site_id) left join stops using (site_id)
)
select *, {{ reliability_figures() }} from counted
