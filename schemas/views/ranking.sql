{% from "macros.jinja" import books, total %}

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
{# Some checks judge whole months, so a fault that lasts may end this long before the data does. #}
{% set open_days = 31 %}
{# An excess seen for fewer days is not scaled up to a whole year. #}
{% set min_evidence_days = 60 %}
{% set daylight_h_per_year = 4383 %}

with found as materialized (from findings),
registry as materialized (from sites),
happened as materialized (from events),

doubts as (
    -- Left unrepaired, these falsify the reference energy or its split.
    from found
    where corrected is not true and (kind like 'sensor%' or kind in
        ('rating_suspect', 'clock_shift', 'thermocouple_reversed', 'polarity_reversed'))
        -- A fitted plane may have taken up a loss, so it is in doubt until fleet.yaml states it.
        or kind = 'array_orientation'
),

history as materialized (
    select m.*, station_id,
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
        sum(array_over) / nullif(sum(reference_kwh), 0) as yearly_share,
        sum(array_over) filter (age < {{ recent_months }})
            / nullif(sum(reference_kwh) filter (age < {{ recent_months }}), 0) as recent_share
    from beyond_usual
    group by site_id
),

stopped as (
    select site_id,
        arg_min(kind, list_position(['outage', 'partial_outage', 'curtailment', 'snow'], kind))
            filter (ongoing) as ongoing_event,
        sum(lost_kwh / nullif(daylight_hours, 0)) filter (ongoing and kind = 'partial_outage') as partial_kw,
        count(*) filter (is_stop and end_time::date >= first_month) >= {{ recurring_stops }}
            and bool_or(is_stop and end_time::date >= last_month - interval {{ recent_months - 1 }} month) as recurring
    from (select *, kind in ('outage', 'partial_outage') as is_stop from happened) left join excess using (site_id)
    group by site_id
),

unresolved as (
    select site_id, count(*) as open_findings
    from found join registry using (site_id)
    where severity != 'info' and acknowledged is not true and end_date >= last_date - {{ open_days }}
    group by site_id
),

judged as (
    select site_id, name, rating_kw, tariff_per_kwh, last_date, first_month, last_month, doubtful, neighbour_ratio,
        summed.* exclude (site_id, months),
        coalesce(months, 0) as months,
        evaluated_days / (last_day(last_month) - first_month + 1) as coverage,
        coalesce(open_findings, 0)::integer as open_findings,
        coalesce(decommissioned <= max(last_date) over (), false) as retired,
        case when not retired then stopped.ongoing_event end as ongoing_event,
        -- Energy won back on the array still has to pass the heat, the wiring and the inverter.
        coalesce(possible_kwh / nullif(
            possible_kwh + {{ total(["dc_circuit", "temperature", "standby", "inverter"]) }}, 0
        ), 1) as to_ac,
        [
            {'kwh': coalesce(outage_kwh, 0), 'cause': 'outage'},
            {% for cause in ["shading"] + array_causes %}
            {'kwh': {{ cause }}_over * to_ac, 'cause': '{{ cause }}'},
            {% endfor %}
        ] as parts,
        case when summed.months > 0 then list_sum([part.kwh for part in parts]) end as recoverable_kwh,
        case when recoverable_kwh > 0 then list_max(parts).cause end as main_cause,
        365.25 / nullif(evaluated_days, 0) as to_year,
        case
            when retired then 0
            when summed.months is null then null
            when stopped.ongoing_event = 'outage' then possible_kwh * to_year
            else least(possible_kwh * to_year, coalesce(partial_kw, 0) * {{ daylight_h_per_year }})
                + if(recurring, coalesce(outage_kwh, 0), 0) * to_year
                -- Totals cannot tell a winter's snow from a fault, so at level 0 the whole year speaks.
                + (shading_over + reference_kwh * coalesce(if(summed.level = 0, yearly_share, recent_share), 0))
                    * to_ac * least(to_year, 365.25 / {{ min_evidence_days }})
        end as at_stake_kwh,
        coalesce(tariff_per_kwh, median(tariff_per_kwh) over (), 1) as worth
    from registry
        left join summed using (site_id)
        left join excess using (site_id)
        left join against_neighbours using (site_id)
        left join stopped using (site_id)
        left join unresolved using (site_id)
),

shared as (
    select *,
        case when not doubtful then performance_ratio end as trusted_k,
        {% for cause in causes %}
        loss_{{ cause }}_kwh / nullif(reference_kwh, 0) as share_{{ cause }},
        -- That a site stopped is certain, whatever its sensor reads.
        case when {{ "true" if cause == "outage" else "not doubtful" }} then share_{{ cause }} end as trusted_{{ cause }},
        {% endfor %}
    from judged
)

select *,
    row_number() over (
        order by retired,
            coalesce(ongoing_event in ('outage', 'partial_outage'), false) desc,
            coalesce(at_stake_kwh * worth, 0) desc,
            open_findings > 0 desc,
            recoverable_kwh * worth desc nulls last,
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
