with named as (
    select m.site_id, month, string_agg(distinct kind, ', ' order by kind) as repaired
    from losses_monthly m join findings f on m.site_id = f.site_id and start_date <= last_day(month) and end_date >= month
    where corrected
    group by all
)
select *, performance_ratio - unrepaired_performance_ratio as performance_ratio_change
from losses_monthly left join named using (site_id, month)
-- A correction in fleet.yaml has no finding.
where reference_kwh > 0 and (repaired is not null or abs(performance_ratio_change) >= 0.0005)
