name: my-service

target:
  # Started afresh for each trial. It must listen on the port in $PORT.
  command: node example-server.mjs
  env:
    CACHE: ${cache}

# Every combination of these values is measured.
matrix:
  cache: [off, on]

requests:
  - path: /
    expect: { status: 200 }

# Add `rate: 100` to send on a schedule instead of as fast as the server answers.
load: { connections: 10, warmup: 1s, duration: 2s }
rounds: 5
thresholds: ['errors < 0.1%']
