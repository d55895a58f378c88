{# Some checks judge whole months, so a fault that lasts may end this long before the data does. #}
{% set open_days = 31 %}
select f.* from findings f join sites using (site_id)
where severity != 'info' and acknowledged is not true and end_date >= last_date - {{ open_days }}
    -- An alert names the same loss, and knows when it was repaired.
    and not (kind = 'low_performance' and exists (
        from alerts a where a.site_id = f.site_id and a.kind != 'no_data'
            and a.start_date <= f.end_date and coalesce(a.end_date >= date_trunc('month', f.end_date), true)
    ))
