package main

import "testing"

func TestCheckAndServeWarnOfACutOffAnnouncement(t *testing.T) {
	s := newShell(t)
	s.write("cut.wav", "RIFF\xa4\x3e\x00\x00WAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00\x40\x1f\x00\x00\x80\x3e\x00\x00"+
		"\x02\x00\x10\x00data\x80\x3e\x00\x00\x00\x00")
	s.write("node.yaml", "http: {listen: '127.0.0.1:0', admin_token: secret}\n"+
		"announcements: {rtp: 127.0.0.1, files: {hello: cut.wav}}\n")
	s.run(0, "check node.yaml", "warning: node.yaml: line 2: announcements.files.hello: cut.wav is cut off", "is valid")
	s.serve("node.yaml").Await("cut.wav is cut off")
}
