{% from "macros.jinja" import books, day_length_h, total %}

{# Shares of the reference energy that a sound site loses, and no visit wins back. The papers' fleet lost
   9 % to other and mismatch together; the rest are a little above what sound sites show. #}
{% set usual = {"shading": 0.02, "angle": 0.02, "other": 0.08, "mismatch": 0.03, "temperature": 0.04, "inverter": 0.06} %}
{# Irradiation estimated from sunshine is off by about this much in a month. #}
{% set irradiation_error = 0.03 %}
{# These three trade energy with each other, so only what they exceed together counts. #}
{% set array_causes = ["other", "mismatch", "unattributed"] %}
{# The median of fewer could be one faulty site. #}
{% set min_neighbours = 3 %}
{# With less, a month's K is that of other weather than its neighbours'. #}
{% set min_coverage = 0.5 %}
{# Long enough to even out the weather, short enough to forget what has been mended. #}
{% set recent_months = 3 %}
{# So many stops in a year, the last of them recent, are a fault that restarts itself and was never mended. #}
{% set recurring_stops = 3 %}
{# An excess seen for fewer days is not scaled up to a whole year. #}
{% set min_evidence_days = 60 %}
{# The AC channel is not what fleet.yaml says, so nothing that it shows is a reason to visit. #}
{% set misread_kinds = "('export_meter', 'battery_suspected', 'tracker_suspected')" %}

with found as materialized (from findings),
registry as materialized (from sites),
happened as materialized (from events),
-- A silent logger is no fault of the plant.
faults as materialized (from alerts where kind != 'no_data'),

doubts as (
    -- Left unrepaired, these falsify the reference energy or its split.
    from found
    where corrected is not true and (kind like 'sensor%' or kind in
        ('rating_suspect', 'clock_shift', 'thermocouple_reversed', 'polarity_reversed'))
        -- A fitted plane may have taken up a loss, so it is in doubt until fleet.yaml states it.
        or kind = 'array_orientation'
        -- The AC is not what fleet.yaml says. One that is overruled there is only `info`.
        or kind in {{ misread_kinds }} and severity != 'info'
),

history as materialized (
    select m.*, station_id, latitude,
        datediff('month', month, max(month) over (partition by site_id)) as age,
        exists (
            from doubts d where d.site_id = m.site_id and start_date <= last_day(month) and end_date >= month
        ) as doubted
    from losses_monthly m join registry using (site_id)
),

latest as materialized (from history where age < 12),

summed as ({{ books("latest", "site_id") }}),

compared as (
    select site_id, age, ac_kwh, reference_kwh,
        case when not doubted then ac_kwh / nullif(reference_kwh, 0) end as k,
        median(k) over others as neighbour_k,
        count(k) over others as neighbours
    from history semi join latest using (station_id, month)
    where coverage >= {{ min_coverage }}
    window others as (
        partition by station_id, month
        rows between unbounded preceding and unbounded following exclude current row
    )
),

against_neighbours as (
    select site_id, sum(ac_kwh) / nullif(sum(reference_kwh * neighbour_k), 0) as neighbour_ratio
    from compared
    where age < 12 and neighbours >= {{ min_neighbours }}
    group by site_id
),

beyond_usual as (
    select site_id, age, month, doubted, reference_kwh, loss_outage_kwh,
        if(doubted, 0, voltage_curtailment_kwh) as voltage_kwh,
        -- What is alerted is staked by its alert, or has been repaired. A cleaning also undoes all dirt before it.
        exists (
            from faults f where f.site_id = latest.site_id and coalesce(end_date >= month, true)
                and (start_date <= last_day(month) or kind = 'decline')
        ) as alerted,
        exists (from happened e where e.site_id = latest.site_id and kind = 'mowing' and start_time::date >= month) as mown,
        if(doubted, 0, loss_shading_kwh - {{ usual.shading }} * reference_kwh) as shading_over,
        coalesce(loss_other_kwh - {{ usual.other }} * reference_kwh, 0) as other_over,
        coalesce(loss_mismatch_kwh - {{ usual.mismatch }} * reference_kwh, 0) as mismatch_over,
        -- A cause that is not told lies in the unattributed loss, and brings its usual share along.
        coalesce(loss_unattributed_kwh, 0) - reference_kwh * (
            if(level < 2, {{ irradiation_error }}, 0)
            {% for cause, share in usual.items() %} + if(loss_{{ cause }}_kwh is null, {{ share }}, 0){% endfor %}
        ) as unattributed_over,
        if(doubted, 0, greatest(0, other_over + mismatch_over + unattributed_over)) as array_over,
        greatest(0, other_over) + greatest(0, mismatch_over) + greatest(0, unattributed_over) as parts_over,
        ac_kwh + {{ total(["outage", "snow", "clipping", "curtailment"]) }} as possible_kwh
    from latest
),

excess as (
    select site_id,
        min(month) as first_month,
        max(month) as last_month,
        bool_or(doubted) as doubtful,
        sum(possible_kwh) as possible_kwh,
        -- Shade comes with the season, so it is judged on the whole year.
        greatest(0, sum(shading_over)) as shading_over,
        {% for cause in array_causes %}
        coalesce(sum(array_over * greatest(0, {{ cause }}_over) / nullif(parts_over, 0)), 0) as {{ cause }}_over,
        {% endfor %}
        coalesce(sum(voltage_kwh), 0) as voltage_kwh,
        coalesce(sum(loss_outage_kwh) filter (not alerted), 0) as unalerted_outage_kwh
    from beyond_usual
    group by site_id
),

standing as (
    -- The usual shares are a year's, so a good summer makes up for a poor winter. What the year leaves
    -- is at stake only as far as the latest months still show it.
    select site_id,
        sum(net_over) / sum(reference_kwh) as yearly_share,
        sum(net_over) filter (recent) / sum(reference_kwh) filter (recent) as recent_share
    from (
        select *, other_over + mismatch_over + unattributed_over as net_over,
            row_number() over (partition by site_id order by age) <= {{ recent_months }} as recent
        from beyond_usual
        where not alerted and not mown and not doubted and reference_kwh > 0
    )
    group by site_id
),

alerted as (
    select site_id,
        count(*) filter (state = 'open') as open_alerts,
        bool_or(state = 'open' and kind != 'no_data') as open_fault,
        bool_or(kind = 'stop') as alerted_stop,
        bool_or(kind not in ('no_data', 'decline')) as alerted_outage,
        sum(lost_share) filter (kind not in ('no_data', 'decline')) as outage_share,
        sum(lost_share) filter (kind = 'decline') as decline_share
    from alerts
    where state != 'resolved'
    group by site_id
),

stops as (
    select e.*, kind in ('outage', 'partial_outage') as is_stop,
        is_stop and exists (
            from faults f where f.site_id = e.site_id and state = 'resolved' and f.kind != 'decline'
                and start_date <= start_time::date + 1 and end_date >= start_time::date
        ) as repaired
    from happened e
),

stopped as (
    select site_id,
        arg_min(kind, list_position(['outage', 'partial_outage', 'curtailment', 'snow'], kind))
            filter (ongoing) as ongoing_event,
        sum(lost_kwh / nullif(daylight_hours, 0)) filter (ongoing and kind = 'partial_outage') as partial_kw,
        count(*) filter (is_stop and end_time::date >= first_month) >= {{ recurring_stops }}
            and bool_or(is_stop and end_time::date >= last_month - interval {{ recent_months - 1 }} month) as recurring
    from stops left join excess using (site_id)
    where not repaired
    group by site_id
),

season as (
    -- What the site could make in an hour of daylight of late, to turn a lost string's kW into a share.
    select site_id, sum(ac_kwh + {{ total(["outage", "snow", "clipping", "curtailment"]) }})
        / nullif(sum(coverage * day(last_day(month)) * {{ day_length_h("month", "latitude") }}), 0) as possible_kw
    from latest
    where age < 2
    group by site_id
),

unresolved as (
    select site_id, count(*) as findings_open, bool_or(kind in {{ misread_kinds }}) as is_misread
    from open_findings
    group by site_id
),

judged as (
    select site_id, name, rating_kw, tariff_per_kwh, last_date, first_month, last_month, doubtful, neighbour_ratio,
        summed.* exclude (site_id, months),
        coalesce(months, 0) as months,
        evaluated_days / (last_day(last_month) - first_month + 1) as coverage,
        coalesce(findings_open, 0)::integer as open_findings,
        coalesce(decommissioned <= max(last_date) over (), false) as retired,
        case when not retired then stopped.ongoing_event end as ongoing_event,
        -- Energy won back on the array still has to pass the heat, the wiring and the inverter.
        coalesce(possible_kwh / nullif(
            possible_kwh + {{ total(["dc_circuit", "temperature", "standby", "inverter"]) }}, 0
        ), 1) as to_ac,
        [
            {'kwh': coalesce(outage_kwh, 0), 'cause': 'outage'},
            {'kwh': voltage_kwh, 'cause': 'curtailment'},
            {% for cause in ["shading"] + array_causes %}
            {'kwh': {{ cause }}_over * to_ac, 'cause': '{{ cause }}'},
            {% endfor %}
        ] as parts,
        case when reference_kwh > 0 then list_sum([part.kwh for part in parts]) end as recoverable_kwh,
        case when recoverable_kwh > 0 then list_max(parts).cause end as main_cause,
        coalesce(open_alerts, 0)::integer as open_alerts,
        metered_days / (last_day(last_month) - first_month + 1) as metered_coverage,
        coalesce(is_misread, false) as misread,
        -- An event speaks only until the watch has: an acknowledged alert has had its attention.
        not misread and (coalesce(open_fault, false)
            or coalesce(stopped.ongoing_event in ('outage', 'partial_outage') and alerted_outage is not true, false)
        ) as urgent,
        -- The evaluated hours may be the sunny ones, so the meter gives the year.
        coalesce(
            (metered_kwh + possible_kwh - ac_kwh) * 365.25 / nullif(metered_days, 0),
            possible_kwh * 365.25 / nullif(evaluated_days, 0)
        ) as year_kwh,
        least(year_kwh / nullif(possible_kwh, 0), 365.25 / {{ min_evidence_days }}) as to_year,
        case when alerted_stop or stopped.ongoing_event = 'outage' and alerted_outage is not true then 1
            else least(1, coalesce(outage_share, partial_kw / nullif(possible_kw, 0), 0))
        end as down_share,
        -- Totals cannot tell a winter's snow from a fault, so at level 0 the whole year speaks.
        greatest(0, least(yearly_share, if(summed.level = 0, null, recent_share))) as standing_share,
        (1 - down_share) * to_year as to_rest_of_year,
        recurring, unalerted_outage_kwh, voltage_kwh, shading_over, decline_share,
        coalesce(tariff_per_kwh, median(tariff_per_kwh) over (), 1) as worth
    from registry
        left join summed using (site_id)
        left join excess using (site_id)
        left join against_neighbours using (site_id)
        left join stopped using (site_id)
        left join standing using (site_id)
        left join alerted using (site_id)
        left join season using (site_id)
        left join unresolved using (site_id)
),

staked as (
    select *,
        [
            {'kwh': down_share * year_kwh + if(recurring, unalerted_outage_kwh, 0) * to_rest_of_year, 'cause': 'outage'},
            {'kwh': voltage_kwh * to_rest_of_year, 'cause': 'curtailment'},
            {'kwh': shading_over * to_ac * to_rest_of_year, 'cause': 'shading'},
            {
                'kwh': standing_share * reference_kwh * to_ac * to_rest_of_year
                    + coalesce(decline_share, 0) * (1 - down_share) * year_kwh,
                'cause': if(decline_share > 0, 'other', list_max(parts[-{{ array_causes|length }}:]).cause)
            }
        ] as stakes,
        case
            when retired then 0
            when not misread and (reference_kwh > 0 or down_share > 0) then list_sum([stake.kwh for stake in stakes])
        end as at_stake_kwh,
        case when at_stake_kwh > 0 then list_max([stake for stake in stakes if stake.kwh > 0]).cause end as at_stake_cause
    from judged
),

shared as (
    select *,
        case when not doubtful then performance_ratio end as trusted_k,
        {% for cause in causes %}
        loss_{{ cause }}_kwh / nullif(reference_kwh, 0) as share_{{ cause }},
        -- That a site stopped is certain, whatever its sensor reads.
        case when {{ "true" if cause == "outage" else "not doubtful" }} then share_{{ cause }} end as trusted_{{ cause }},
        {% endfor %}
    from staked
)

select *,
    row_number() over (
        order by retired,
            urgent desc,
            coalesce(at_stake_kwh * worth, 0) desc,
            open_alerts > 0 desc,
            open_findings > 0 desc,
            if(misread, null, recoverable_kwh * worth) desc nulls last,
            site_id
    )::integer as rank,
    recoverable_kwh * tariff_per_kwh as recoverable_money,
    at_stake_kwh * tariff_per_kwh as at_stake_money,
    case when trusted_k is not null then rank() over (order by trusted_k desc nulls last) end::integer as k_rank,
    {% for cause in causes %}
    case when trusted_{{ cause }} is not null
        then rank() over (order by trusted_{{ cause }} desc nulls last)
    end::integer as rank_{{ cause }},
    {% endfor %}
from shared
