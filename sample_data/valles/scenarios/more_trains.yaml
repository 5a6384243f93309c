# railcap replay railcap-demo railcap-demo/scenarios/more_trains.yaml --day 2026-03-03
version: 1
description: The same trains, a tenth closer together
headways: 0.9
