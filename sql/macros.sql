-- Subtracting instants goes through the calendar, which is many times slower.
CREATE MACRO seconds(since, until) AS (epoch_us(until) - epoch_us(since)) / 1e6;
SET GLOBAL TimeZone = 'UTC';
