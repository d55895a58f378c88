{% from "macros.jinja" import total %}
{% set folded = total(["outage", "snow", "clipping", "curtailment"]) %}
select * replace (
    loss_mismatch_kwh + {{ folded }} as loss_mismatch_kwh,
    -- Where mismatch cannot be told, it lies in the unattributed loss, and so do its parts.
    case when loss_mismatch_kwh is null then coalesce(loss_unattributed_kwh, 0) + {{ folded }}
        else loss_unattributed_kwh
    end as loss_unattributed_kwh
)
from losses_monthly
