module github.com/fmtfs/fmtfs/integration/bench

go 1.26.0

require (
	github.com/dustin/go-humanize v1.1.0 // indirect
	github.com/golang/snappy v1.0.0
	github.com/google/flatbuffers v26.12.11+incompatible // indirect
	github.com/hanwen/go-fuse/v2 v2.12.1
	github.com/klauspost/compress v1.20.5
	github.com/moby/sys/mountinfo v0.7.4 // indirect
	github.com/parquet-go/parquet-go v0.32.1 // indirect
	github.com/pierrec/lz4/v4 v4.1.34 // indirect
	github.com/vmihailenco/msgpack/v5 v5.4.1 // indirect
	github.com/xuri/excelize/v2 v2.11.1
	golang.org/x/crypto v0.60.0 // indirect
	golang.org/x/sys v0.50.0 // indirect
	golang.org/x/text v0.44.0 // indirect
)

require (
	github.com/parquet-go/bitpack v1.0.3 // indirect
	github.com/richardlehane/mscfb v1.0.9 // indirect
	github.com/richardlehane/msoleps v1.0.6 // indirect
	github.com/tiendc/go-deepcopy v1.7.2 // indirect
	github.com/vmihailenco/tagparser/v2 v2.0.0 // indirect
	github.com/xuri/efp v0.0.3-0.20260924042702-217b81952dec // indirect
	github.com/xuri/nfp v0.0.2-0.20250530014748-2ddeb826f9a9 // indirect
	golang.org/x/net v0.63.0 // indirect
)

require github.com/fmtfs/fmtfs v0.0.0

replace github.com/fmtfs/fmtfs => ../..
