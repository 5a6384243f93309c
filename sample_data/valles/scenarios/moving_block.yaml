# railcap replay railcap-demo railcap-demo/scenarios/moving_block.yaml --day 2026-03-03
version: 1
description: Moving block, with the trains a tenth closer together
design: moving_block   # one of the designs in railcap.yaml
headways: 0.9
