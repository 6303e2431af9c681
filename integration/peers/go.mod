module github.com/netsctp/netsctp/integration/peers

go 1.25.5

replace github.com/netsctp/netsctp => ../..

require (
	github.com/netsctp/netsctp v0.0.0
	github.com/pion/sctp v1.12.3
	github.com/songgao/water v0.0.0-20200317203138-2b4b6d7c09d8
	github.com/vishvananda/netns v0.0.5
	golang.org/x/sys v0.41.0
	gvisor.dev/gvisor v0.0.0-20260224225140-573d5e7127a8
)

require (
	github.com/google/btree v1.1.2 // indirect
	github.com/pion/logging v0.2.4 // indirect
	github.com/pion/randutil v0.1.0 // indirect
	github.com/pion/transport/v5 v5.1.6 // indirect
	github.com/vishvananda/netlink v1.3.1 // indirect
	golang.org/x/exp v0.0.0-20231110203233-9a3e6036ecaa // indirect
	golang.org/x/net v0.44.0 // indirect
	golang.org/x/time v0.14.0 // indirect
)
