# yaml-language-server: $schema=../../experiment.schema.json
# A server with a PostgreSQL of its own. The database is migrated and seeded once, and copied for each server.
name: postgres
setup:
  - npm ci
  - [sh, -c, 'cat migrations/*.sql seed.sql | psql --no-psqlrc --quiet --set ON_ERROR_STOP=1']
target:
  command: node server.mjs
  env: { DATABASE_URL: '${db.url}' }
  backing: { db: postgres }
requests:
  - { name: list orders, path: /customers/7/orders, weight: 4 }
  - { name: place order, method: POST, path: /customers/8/orders, expect: { status: 201 } }
load: { connections: 4 }
