-- What would each signalling design give at each station, on the same observed gaps?
PIVOT (SELECT station, platform, design, c_d_tph FROM disturbed_capacity WHERE period = 'all')
ON design USING round(first(c_d_tph), 2)
ORDER BY station, platform
