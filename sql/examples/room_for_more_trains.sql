-- How many more trains fit into each section's busiest hour?
SELECT section, basis, used_tph, round(practical_tph, 1) AS practical_tph, inserted_trains
FROM section_capacity
ORDER BY available_tph
