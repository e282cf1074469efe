// Google serves fake-gcs-server and the Pub/Sub client's own pstest, on two loopback ports.
package main

import (
	"log"
	"os"
	"strconv"

	"cloud.google.com/go/pubsub/v2/pstest"
	"github.com/fsouza/fake-gcs-server/fakestorage"
)

func main() {
	storagePort, _ := strconv.Atoi(os.Args[1])
	pubsubPort, _ := strconv.Atoi(os.Args[2])
	pstest.NewServerWithPort(pubsubPort)
	_, err := fakestorage.NewServerWithOptions(fakestorage.Options{
		Scheme: "http", Host: "127.0.0.1", Port: uint16(storagePort), PublicHost: "127.0.0.1:" + os.Args[1],
	})
	if err != nil {
		log.Fatal(err)
	}
	select {}
}
