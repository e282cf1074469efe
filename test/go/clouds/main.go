// Clouds serves one stand-in on a loopback port: gofakes3, fake-gcs-server, or the Pub/Sub client's own pstest.
package main

import (
	"log"
	"net/http"
	"os"
	"strconv"

	"cloud.google.com/go/pubsub/v2/pstest"
	"github.com/fsouza/fake-gcs-server/fakestorage"
	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

func main() {
	port, _ := strconv.Atoi(os.Args[2])
	address := "127.0.0.1:" + os.Args[2]
	switch os.Args[1] {
	case "s3":
		log.Fatal(http.ListenAndServe(address, gofakes3.New(s3mem.New()).Server()))
	case "pubsub":
		pstest.NewServerWithAddress(address)
	case "gcs":
		options := fakestorage.Options{Scheme: "http", Host: "127.0.0.1", Port: uint16(port), PublicHost: address}
		if _, err := fakestorage.NewServerWithOptions(options); err != nil {
			log.Fatal(err)
		}
	}
	select {}
}
