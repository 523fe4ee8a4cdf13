# yaml-language-server: $schema=../../experiment.schema.json
# What activation costs: the same unit started by its first connection, and started ahead of it.
name: cold-start
setup: node ../../dist/targets/reference/prepare.js
target:
  unit: reference.service
  start: ${start}
matrix:
  start: [always-on, socket, socket-eager]
requests:
  - path: /static
activations: 8
load: { connections: 10, warmup: 2s, duration: 1s }
rounds: 4
