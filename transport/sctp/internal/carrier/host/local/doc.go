// Package local carries SCTP packets between the processes of one Linux host, with no
// privilege.
//
// Each bound address and port listens on an abstract SOCK_SEQPACKET name. Packets
// travel on links: a link is a connection that carries them one way, from one address
// and port to another. Anybody can connect to a name, so a stack believes only
// connections that it has made itself:
//
//  1. The sender connects to the name of the destination, and sends an offer with both
//     ends and a random token. Frames of packets follow at once.
//  2. The receiver connects to the name of the source, and sends the offer back as a
//     query. It reads the frames only if the holder of that name confirms the token.
//
// A name can change hands while a link lives on. So each INIT and INIT ACK gets a new
// link, and only the present holder learns the verification tags of a new association.
package local
