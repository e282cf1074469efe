// Gocloud reads and writes through gocloud.dev's own drivers, as autopgo does.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"gocloud.dev/blob"
	_ "gocloud.dev/blob/azureblob"
	_ "gocloud.dev/blob/fileblob"
	_ "gocloud.dev/blob/gcsblob"
	_ "gocloud.dev/blob/s3blob"
	"gocloud.dev/pubsub"
	_ "gocloud.dev/pubsub/awssnssqs"
	_ "gocloud.dev/pubsub/gcppubsub"
	_ "gocloud.dev/pubsub/kafkapubsub"
	_ "gocloud.dev/pubsub/natspubsub"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	ctx, url := context.Background(), os.Args[2]
	switch os.Args[1] {
	case "put":
		must(0, must(blob.OpenBucket(ctx, url)).WriteAll(ctx, os.Args[3], must(io.ReadAll(os.Stdin)), nil))
	case "get":
		os.Stdout.Write(must(must(blob.OpenBucket(ctx, url)).ReadAll(ctx, os.Args[3])))
	case "send":
		topic := must(pubsub.OpenTopic(ctx, url))
		must(0, topic.Send(ctx, &pubsub.Message{Body: []byte(os.Args[3]), Metadata: map[string]string{"key": "shop"}}))
		// The NATS driver returns before its buffer is written.
		time.Sleep(300 * time.Millisecond)
		must(0, topic.Shutdown(ctx))
	case "receive":
		for subscription := must(pubsub.OpenSubscription(ctx, url)); ; {
			message := must(subscription.Receive(ctx))
			message.Ack()
			fmt.Printf("%s\n", message.Body)
		}
	}
}
