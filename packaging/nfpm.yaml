# Read by packaging/build, which sets the variables and stages the files.
name: fmtfs
arch: ${ARCH}
version: ${VERSION}
section: utils
priority: optional
maintainer: The fmtfs maintainers
license: MIT
description: |-
  Read binary data files as CSV, JSON, xlsx and Parquet
  A read-only FUSE file system that shows kdb+, COLM, PlaneDB, SQLite4 and VS
  data as CSV, JSON, xlsx and Parquet files, decoding only what is read.
depends:
  - fuse3
contents:
  - { src: fmtfs, dst: /usr/bin/fmtfs }
  - { src: fmtfs.1.gz, dst: /usr/share/man/man1/fmtfs.1.gz }
  - { src: completions/fmtfs.bash, dst: /usr/share/bash-completion/completions/fmtfs }
  - { src: completions/fmtfs.zsh, dst: /usr/share/zsh/vendor-completions/_fmtfs, packager: deb }
  - { src: completions/fmtfs.zsh, dst: /usr/share/zsh/site-functions/_fmtfs, packager: rpm }
  - { src: completions/fmtfs.fish, dst: /usr/share/fish/vendor_completions.d/fmtfs.fish }
  - { src: LICENSE, dst: /usr/share/doc/fmtfs/copyright }
  - { src: README.md, dst: /usr/share/doc/fmtfs/README.md }
  - { src: CONTRIBUTING.md, dst: /usr/share/doc/fmtfs/CONTRIBUTING.md }
  - { src: integration/bench/RESULTS.md, dst: /usr/share/doc/fmtfs/integration/bench/RESULTS.md }
  - { src: docs, dst: /usr/share/doc/fmtfs/docs, type: tree }
  - { src: fmtfs-hdb.service, dst: /usr/share/doc/fmtfs/examples/fmtfs-hdb.service }
