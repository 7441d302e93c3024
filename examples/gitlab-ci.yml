# Two shards and a container target, merged into one report. Copy it to .gitlab-ci.yml.
# The tests run its jomp commands; it is UNTESTED on GitLab itself.
stages: [decode, report]

variables:
  # What pip installs: this checkout of jomp, or else a wheel or a git+https URL with a commit.
  JOMP_SOURCE: .
  JOMP_SUITE: core

default:
  image: python:3.12
  before_script:
    - pip install "$JOMP_SOURCE"

runtimes:
  stage: decode
  parallel: 2
  script:
    - >-
      jomp run --suite "$JOMP_SUITE" --target reference --target onnxruntime
      --shard "$CI_NODE_INDEX/$CI_NODE_TOTAL" --out "parts/$CI_NODE_INDEX"
  artifacts:
    when: always
    paths: [parts/]

# Docker-in-Docker needs a privileged runner that shares /certs/client between its containers.
container:
  stage: decode
  services: ["docker:28-dind"]
  variables:
    DOCKER_HOST: tcp://docker:2376
    DOCKER_TLS_CERTDIR: /certs
    DOCKER_CERT_PATH: /certs/client
    DOCKER_TLS_VERIFY: "1"
  script:
    - jomp setup container-amd64
    - jomp run --suite "$JOMP_SUITE" --target container-amd64 --out parts/container
  artifacts:
    when: always
    paths: [parts/]

report:
  stage: report
  when: always # a failure should be in the report, too
  script:
    - >-
      jomp merge parts/* --target reference --target onnxruntime --target container-amd64
      --out jomp-report
  artifacts:
    when: always
    paths: [jomp-report/]
    reports:
      junit: jomp-report/junit.xml
