# yaml-language-server: $schema=../../experiment.schema.json
name: shop
target:
  command: node shop.mjs
feeders:
  users: users.csv
requests:
  - name: search
    weight: 3
    path: /search?q=${users.favourite}
    expect:
      json: { query: '${users.favourite}' }
  - weight: 1
    steps:
      - name: login
        path: /login
        json: { name: '${users.name}', password: '${users.password}' }
        capture: { token: $.token }
        think: 20ms
      - name: order
        path: /orders
        headers: { Authorization: 'Bearer ${token}' }
        json: { id: '${uuid}', quantity: '${random(1, 5)}' }
        expect: { status: 201 }
        capture: { order: { header: location } }
      - name: receipt
        path: ${order}
        headers: { Authorization: 'Bearer ${token}' }
        expect:
          json: { owner: '${users.name}' }
load: { rate: 200, connections: 20, warmup: 1s, duration: 2s }
rounds: 3
thresholds:
  - errors < 0.1%
  - { check: p99 < 500ms, request: login }
