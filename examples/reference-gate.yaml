# yaml-language-server: $schema=../experiment.schema.json
# `npm run gate` runs this: the reference service of the working tree against that of a git ref.
name: reference-gate
setup: node ../scripts/bootstrap.mjs
target:
  before: node ../dist/targets/reference/prepare.js
  command: node ../dist/targets/reference/server.js
  env:
    CACHE_SIZE: 10000
requests:
  - path: /count
    expect: { json: { count: 500000 } }
load: { connections: 10, warmup: 1s, duration: 1s }
