# yaml-language-server: $schema=../../experiment.schema.json
# The SQLite study on embedded Tomcat, HikariCP and sqlite-jdbc.
name: jvm-study
requires:
  javac: default-jdk-headless
  /usr/share/java/tomcat10-embed-core.jar: libtomcat10-embed-java
  /usr/share/java/jakarta-annotation-api.jar: libjakarta-annotation-api-java
  /usr/share/java/HikariCP.jar: libhikaricp-java
  /usr/share/java/sqlite-jdbc.jar: libxerial-sqlite-jdbc-java
setup: javac @classpath -d build Counter.java
target:
  before: node ../../dist/targets/reference/prepare.js ${scratch}/requests.db
  command: java @classpath Counter
  start: ${start}
  env:
    STATE_DIRECTORY: ${scratch}
    CACHE_SIZE: ${cache}
    POOL: ${pool}
matrix:
  endpoint: [static, count]
  cache: [default, 10000]
  pool: [pooled, unpooled]
  start: [always-on, inetd]
# The JVM's long warm-up makes trials dear, so only the cells that answer a question are run.
exclude:
  - { endpoint: static, cache: 10000 }
  - { endpoint: count, start: inetd }
  - { pool: unpooled, start: inetd }
  - { endpoint: count, pool: unpooled }
requests:
  - path: /${endpoint}
    expect: { status: 200 }
load: { connections: 10, warmup: 15s, duration: 3s }
rounds: 3
