package bench;

import ca.uhn.fhir.context.FhirContext;
import ca.uhn.fhir.jpa.provider.JpaSystemProvider;
import ca.uhn.fhir.jpa.search.DatabaseBackedPagingProvider;
import ca.uhn.fhir.rest.api.EncodingEnum;
import ca.uhn.fhir.rest.server.RestfulServer;
import ca.uhn.fhir.rest.server.provider.ResourceProviderFactory;
import java.net.InetSocketAddress;
import org.eclipse.jetty.ee10.servlet.ServletContextHandler;
import org.eclipse.jetty.ee10.servlet.ServletHolder;
import org.eclipse.jetty.server.Server;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.AnnotationConfigApplicationContext;

/** Serves HAPI FHIR at http://127.0.0.1:PORT/fhir. Takes the port, and JDBC_URL from the environment. */
public final class Launcher {
  public static void main(String[] args) {
    try {
      serve(Integer.parseInt(args[0]));
    } catch (Exception error) {
      error.printStackTrace();
      // HAPI's scheduler threads would keep a failed process alive.
      System.exit(1);
    }
  }

  private static void serve(int port) throws Exception {
    var beans = new AnnotationConfigApplicationContext(Storage.class);
    var holder = new ServletHolder(fhirServlet(beans));
    holder.setInitOrder(1);
    var handler = new ServletContextHandler();
    handler.addServlet(holder, "/fhir/*");
    var jetty = new Server(new InetSocketAddress("127.0.0.1", port));
    jetty.setHandler(handler);
    jetty.start();
    jetty.join();
  }

  /** No interceptors: requests are neither logged nor run through the profile validator. */
  private static RestfulServer fhirServlet(ApplicationContext beans) {
    var servlet = new RestfulServer(beans.getBean(FhirContext.class));
    // Patient's provider brings $everything, and the system provider brings transactions.
    servlet.registerProviders(beans.getBean(ResourceProviderFactory.class).createProviders());
    servlet.registerProvider(beans.getBean(JpaSystemProvider.class));
    var paging = beans.getBean(DatabaseBackedPagingProvider.class);
    paging.setMaximumPageSize(1000);
    servlet.setPagingProvider(paging);
    servlet.setDefaultResponseEncoding(EncodingEnum.JSON);
    servlet.setDefaultPrettyPrint(false);
    return servlet;
  }
}
