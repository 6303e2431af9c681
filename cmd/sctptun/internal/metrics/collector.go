package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/netsctp/netsctp/transport/sctp"
)

// collector takes one snapshot of the counters for each scrape.
type collector func() sctp.Stats

func (c collector) Describe(descs chan<- *prometheus.Desc) { prometheus.DescribeByCollect(c, descs) }

// Collect's names are a promise to every dashboard. A help text that ends in
// brackets names the object of RFC 3873.
func (c collector) Collect(metrics chan<- prometheus.Metric) {
	s := c()
	send := func(kind prometheus.ValueType, name, help string, labels prometheus.Labels, value uint64) {
		metrics <- prometheus.MustNewConstMetric(prometheus.NewDesc("sctp_"+name, help, nil, labels), kind, float64(value))
	}
	count := func(name, help string, value uint64) { send(prometheus.CounterValue, name+"_total", help, nil, value) }
	countBy := func(name, help, label string, values map[string]uint64) {
		for part, value := range values {
			send(prometheus.CounterValue, name+"_total", help, prometheus.Labels{label: part}, value)
		}
	}

	send(prometheus.GaugeValue, "associations", "Associations in ESTABLISHED, SHUTDOWN-PENDING or SHUTDOWN-RECEIVED (sctpCurrEstab).", nil, s.CurrentEstablished)
	send(prometheus.GaugeValue, "buffer_memory_bytes", "Bytes that count towards the limit on buffer memory.", nil, s.CurrentMemory)
	countBy("associations_opened", "Associations established, by the end that began (sctpActiveEstabs, sctpPassiveEstabs).",
		"initiator", map[string]uint64{"local": s.ActiveEstablished, "peer": s.PassiveEstablished})
	countBy("associations_closed", "Associations that failed or ended gracefully (sctpAborteds, sctpShutdowns).",
		"reason", map[string]uint64{"abort": s.Aborted, "shutdown": s.Shutdowns})

	count("packets_received", "Packets received with a good checksum (sctpInSCTPPacks).", s.InPackets)
	count("packets_sent", "Packets sent (sctpOutSCTPPacks).", s.OutPackets)
	countBy("chunks_received", "Chunks received, less duplicate DATA (sctpInCtrlChunks, sctpInOrderChunks, sctpInUnorderChunks).",
		"kind", map[string]uint64{"control": s.InControlChunks, "ordered": s.InOrderedChunks, "unordered": s.InUnorderedChunks})
	countBy("chunks_sent", "Chunks sent, less retransmitted DATA (sctpOutCtrlChunks, sctpOutOrderChunks, sctpOutUnorderChunks).",
		"kind", map[string]uint64{"control": s.OutControlChunks, "ordered": s.OutOrderedChunks, "unordered": s.OutUnorderedChunks})
	count("messages_fragmented", "Messages sent in more than one chunk (sctpFragUsrMsgs).", s.FragmentedMessages)
	count("messages_reassembled", "Messages received in more than one chunk (sctpReasmUsrMsgs).", s.ReassembledMessages)
	count("messages_abandoned", "Messages given up under partial reliability.", s.AbandonedMessages)

	count("out_of_the_blue_packets", "Packets for no association and no listener (sctpOutOfBlues).", s.OutOfTheBlue)
	count("checksum_errors", "Packets with a wrong checksum (sctpChecksumErrors).", s.ChecksumErrors)
	count("checksum_algorithm_mismatches", "Packets with a wrong checksum that is right by the other algorithm.", s.OtherChecksums)
	count("format_errors", "Packets and chunks that are truncated or break the protocol.", s.Malformed)
	count("verification_tag_errors", "Packets and ICMP errors with a wrong verification tag.", s.BadTags)
	count("address_errors", "Packets from or to an address that is not unicast.", s.BadAddresses)
	count("auth_errors", "AUTH chunks with a wrong key or HMAC, and chunks that came without one.", s.AuthFailures)
	count("send_errors", "Packets that the IP stack or the UDP socket would not send.", s.SendErrors)
	countBy("cookies_rejected", "Cookies that were forged or had expired.",
		"reason", map[string]uint64{"invalid": s.BadCookies, "stale": s.StaleCookies})
	count("listen_overflows", "Handshakes put off for a full backlog.", s.ListenOverflows)
	count("associations_refused", "Associations refused for a limit on their number or memory.", s.LimitRefusals)
	count("replies_suppressed", "Replies not sent for the limit on their rate.", s.SuppressedReplies)

	count("chunks_duplicated", "DATA chunks received again.", s.DuplicateChunks)
	count("chunks_dropped", "DATA chunks refused for lack of buffer space.", s.DroppedChunks)
	count("chunks_reneged", "DATA chunks given up after acknowledgement for lack of buffer space.", s.RenegedChunks)
	count("chunks_retransmitted", "DATA chunks sent again.", s.RetransmittedChunks)
	countBy("recoveries", "Loss recoveries begun by SACKs or by the retransmission timer.",
		"trigger", map[string]uint64{"sack": s.FastRetransmits, "timeout": s.Timeouts})
	count("spurious_recoveries", "Recoveries undone because nothing was lost.", s.SpuriousRecoveries)
	count("tail_probes", "Packets sent to draw an overdue SACK.", s.TailProbes)
	count("ecn_marks_received", "Inbound packets that routers marked as congested.", s.CongestionMarks)
	count("ecn_slowdowns", "Times that sending slowed down for marks on outbound packets.", s.CongestionEchoes)
}
