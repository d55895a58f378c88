# Every view, once. Its SQL is views/<name>.sql, a Jinja template that is given the list of `causes`.
# A view shows the columns listed here, from columns.yaml or from `columns` below. `<cause>` stands for each cause.

views:
  open_findings:
    meaning: >-
      The findings that need someone: warnings and critical ones, not acknowledged, that reach into the site's last
      31 days. A `low_performance` that an alert explains is left to the alert.
    key: [finding_id]
    columns: [finding_id, site_id, kind, channel, start_date, end_date, severity, value, unit, corrected, message]

  ranking:
    meaning: Which site to visit first, and why. A row for each site, on its last 12 months of data.
    key: [rank]
    columns:
      [site_id, name, rank, main_cause, ongoing_event, at_stake_kwh, at_stake_money, recoverable_kwh, recoverable_money,
       open_findings, doubtful, rating_kw, level, last_date, months, coverage, ac_kwh, reference_kwh, performance_ratio,
       performance_ratio_25c, final_yield_h, reference_yield_h, k_rank, neighbour_ratio, share_<cause>, rank_<cause>,
       metered_kwh, metered_coverage, open_alerts, at_stake_cause, soiling_kwh]
    meanings:
      ac_kwh: &evaluated AC energy in the evaluated hours alone.
      level: The SV level of the latest month.
      coverage: Share of the daylight that was evaluated, from the first of those months to the last.

  losses_yearly:
    meaning: The ledger by calendar year, with yields.
    key: [site_id, year]
    columns:
      [site_id, year, level, months, coverage, reference_kwh, ac_kwh, performance_ratio, performance_ratio_25c,
       final_yield_h, reference_yield_h, loss_<cause>_kwh, metered_kwh, metered_coverage, soiling_kwh]
    meanings:
      ac_kwh: *evaluated
      level: The SV level of the year's latest month.

  losses_sv:
    meaning: The ledger by month in the SV method's eight losses, for comparison with the literature.
    key: [site_id, month]
    columns:
      [site_id, month, level, coverage, poa_kwh_m2, reference_kwh, ac_kwh, performance_ratio, loss_shading_kwh,
       loss_angle_kwh, loss_other_kwh, loss_mismatch_kwh, loss_dc_circuit_kwh, loss_temperature_kwh, loss_standby_kwh,
       loss_inverter_kwh, loss_unattributed_kwh, metered_kwh]
    meanings:
      ac_kwh: *evaluated
      loss_mismatch_kwh: Mismatch with outage, snow, clipping and curtailment.
      loss_unattributed_kwh: What the site's channels cannot split. Where mismatch is null, those four are here.

  repairs_monthly:
    meaning: What the repairs of the data changed, as in Oozeki et al. (2004). A row for each month that had any.
    key: [site_id, month]
    columns:
      [site_id, month, repaired, unrepaired_performance_ratio, performance_ratio, performance_ratio_change, coverage]
    meanings:
      performance_ratio: K of the same hours after all of the month's repairs.

  site_tags:
    meaning: The tags of fleet.yaml, a row for each site and tag.
    key: [site_id, tag]
    columns: [site_id, tag, tag_value]

  reliability:
    meaning: How often each site is down and for how long, over all its data. Null where the data could show no outage.
    key: [site_id]
    columns:
      [site_id, name, observed_years, operating_years, outages, partial_outages, repairs, repair_hours, mtbf_years,
       mtbf_outage_years, mtbf_partial_years, mttr_hours, availability_time, availability_energy, ac_kwh, lost_kwh]
    meanings: &stops
      ac_kwh: AC energy in the observed time.
      lost_kwh: The AC energy that outages and partial outages cost.

  fleet_reliability:
    meaning: The same for the fleet, in one row. Times, counts and energies are added up before they are divided.
    columns:
      [observed_sites, observed_years, operating_years, outages, partial_outages, repairs, repair_hours, mtbf_years,
       mtbf_outage_years, mtbf_partial_years, mttr_hours, availability_time, availability_energy, ac_kwh, lost_kwh]
    meanings: *stops

columns:
  rank: {type: integer, meaning: 1 is the site to visit first.}
  main_cause: {type: text, meaning: The cause with most recoverable energy. Null if there is none.}
  ongoing_event: {type: text, meaning: The kind of the gravest event that still lasted when the site's data ended.}
  at_stake_kwh: {type: float, unit: kWh/year, meaning: The AC energy that a year would lose if nobody went. An estimate.}
  at_stake_money: {type: float, unit: currency/year, meaning: The same at the site's tariff. Null without one.}
  at_stake_cause: {type: text, meaning: The cause with most at stake. Null if there is none.}
  open_alerts: {type: integer, meaning: The site's alerts whose state is open.}
  recoverable_kwh: {type: float, unit: kWh, meaning: "AC energy lost in these months to what a technician can repair, repaired or not."}
  recoverable_money: {type: float, unit: currency, meaning: The same at the site's tariff. Null without one.}
  open_findings: {type: integer, meaning: The site's rows in `open_findings`.}
  doubtful: {type: boolean, meaning: "Whether a month rests on a suspect rating or plane, or an unrepaired sensor or clock."}
  months: {type: integer, unit: months, meaning: The months that have results.}
  performance_ratio_25c: {type: float, meaning: K with the reference energy corrected from 25 °C to the modules' temperature.}
  final_yield_h: {type: float, unit: h, meaning: "AC energy over the rating, in kWh/kW."}
  reference_yield_h: {type: float, unit: h, meaning: Irradiation on the array over 1 kW/m².}
  k_rank: {type: integer, meaning: 1 is the highest K. Null for a doubtful site.}
  neighbour_ratio: {type: float, meaning: "K over the median K of the station's other sites, month by month. Null with under three."}
  share_<cause>: {type: float, unit: share, meaning: That loss over the reference energy.}
  rank_<cause>: {type: integer, meaning: "1 is the largest share. Null where the share is and, except for outage, for a doubtful site."}

  repaired: {type: text, meaning: "The kinds of the month's repaired findings. Null if it has none, as with a stated correction."}
  performance_ratio_change: {type: float, meaning: K after less K before.}
  tag: {type: text, meaning: The tag's name.}
  tag_value: {type: text, meaning: Its text at this site.}

  observed_sites: {type: integer, meaning: The sites whose data could show an outage.}
  observed_years: {type: float, unit: years, meaning: The time for which the data could show an outage. Gaps are left out.}
  operating_years: {type: float, unit: years, meaning: The observed time less the share of its daylight spent in outages.}
  outages: {type: integer, meaning: Outages of the whole site.}
  partial_outages: {type: integer, meaning: Outages of a string or of one inverter of several.}
  repairs: {type: integer, meaning: Outages of either kind that have ended.}
  repair_hours: {type: float, unit: h, meaning: "Their time from start to end, nights included."}
  mtbf_years: {type: float, unit: years, meaning: Observed time over outages of either kind. Null without one.}
  mtbf_outage_years: {type: float, unit: years, meaning: Observed time over outages.}
  mtbf_partial_years: {type: float, unit: years, meaning: Observed time over partial outages.}
  mttr_hours: {type: float, unit: h, meaning: "`repair_hours` over `repairs`. An ongoing outage is in neither."}
  availability_time: {type: float, unit: share, meaning: Share of the observed daylight outside outages. A partial outage counts as up.}
  availability_energy: {type: float, unit: share, meaning: "`ac_kwh` over `ac_kwh` plus `lost_kwh`."}
