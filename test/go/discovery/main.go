// Discovery asks the tests' stand-ins through the official clients, and prints what those understood.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"

	consul "github.com/hashicorp/consul/api"
	nomad "github.com/hashicorp/nomad/api"
	core "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// The typed client makes these same requests, but takes every API group to compile.
func podRequests() func(meta.ListOptions) *rest.Request {
	scheme := runtime.NewScheme()
	must(0, core.AddToScheme(scheme))
	config := must(clientcmd.BuildConfigFromFlags("", os.Getenv("KUBECONFIG")))
	config.APIPath, config.GroupVersion = "/api", &core.SchemeGroupVersion
	config.NegotiatedSerializer = serializer.NewCodecFactory(scheme).WithoutConversion()
	client := must(rest.RESTClientFor(config))
	return func(options meta.ListOptions) *rest.Request {
		return client.Get().Resource("pods").VersionedParams(&options, runtime.NewParameterCodec(scheme))
	}
}

func kube() (found []string) {
	pods := podRequests()
	options := meta.ListOptions{Limit: 500}
	for {
		var page core.PodList
		must(0, pods(options).Do(context.Background()).Into(&page))
		for _, pod := range page.Items {
			found = append(found, pod.Namespace+"/"+pod.Name+" "+pod.Status.PodIP+" "+pod.Spec.Containers[0].Resources.Limits.Memory().String())
		}
		if options.Continue = page.Continue; page.Continue == "" {
			break
		}
	}
	for _, version := range []string{"2", "1"} {
		event := <-must(pods(meta.ListOptions{Watch: true, ResourceVersion: version}).Watch(context.Background())).ResultChan()
		found = append(found, fmt.Sprint(event.Type, " ", apierrors.IsResourceExpired(apierrors.FromObject(event.Object))))
	}
	return found
}

func inConsul() (found []string) {
	catalog := must(consul.NewClient(consul.DefaultConfig())).Catalog()
	names, _, err := catalog.Services(nil)
	for name := range must(names, err) {
		services, _, err := catalog.Service(name, "", nil)
		for _, one := range must(services, err) {
			found = append(found, fmt.Sprint(one.ServiceName, " ", one.Node, " ", one.Address, " ", one.ServicePort, " ", one.ServiceTags))
		}
	}
	return found
}

func inNomad() (found []string) {
	services := must(nomad.NewClient(nomad.DefaultConfig())).Services()
	lists, _, err := services.List(&nomad.QueryOptions{Namespace: "*"})
	for _, list := range must(lists, err) {
		for _, stub := range list.Services {
			all, _, err := services.Get(stub.ServiceName, &nomad.QueryOptions{Namespace: list.Namespace})
			for _, one := range must(all, err) {
				found = append(found, fmt.Sprint(one.ServiceName, " ", one.Namespace, " ", one.Address, " ", one.Port, " ", one.Tags))
			}
		}
	}
	return found
}

func main() {
	json.NewEncoder(os.Stdout).Encode(map[string][]string{"kube": kube(), "consul": inConsul(), "nomad": inNomad()})
}
