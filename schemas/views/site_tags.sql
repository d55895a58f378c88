with parsed as (select site_id, tags::json::map(varchar, varchar) as named from sites)
select site_id, unnest(map_keys(named)) as tag, unnest(map_values(named)) as tag_value from parsed
