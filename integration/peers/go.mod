module github.com/netsctp/netsctp/integration/peers

go 1.25.5

replace github.com/netsctp/netsctp => ../..

require (
	github.com/netsctp/netsctp v0.0.0
	github.com/pion/sctp v1.12.3
	github.com/songgao/water v0.0.0-20200317203138-2b4b6d7c09d8
	golang.org/x/sys v0.36.0
	gvisor.dev/gvisor v0.0.0-20260224225140-573d5e7127a8
)
