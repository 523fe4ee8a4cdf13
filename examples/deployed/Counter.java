import com.zaxxer.hikari.HikariConfig;
import com.zaxxer.hikari.HikariDataSource;
import jakarta.servlet.ServletException;
import jakarta.servlet.http.HttpServlet;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import javax.sql.DataSource;
import org.apache.catalina.Context;
import org.apache.catalina.connector.Connector;
import org.apache.catalina.startup.Tomcat;
import org.sqlite.SQLiteConfig;
import org.sqlite.SQLiteDataSource;

/** The reference service on the JVM: /static and /count, with the same settings. */
public final class Counter {
  private static String setting(String name, String fallback) {
    return System.getenv().getOrDefault(name, fallback);
  }

  private static DataSource dataSource(Path file) {
    SQLiteConfig pragmas = new SQLiteConfig();
    pragmas.setJournalMode(SQLiteConfig.JournalMode.WAL);
    pragmas.enforceForeignKeys(true);
    pragmas.setTempStore(SQLiteConfig.TempStore.MEMORY);
    pragmas.setSynchronous(SQLiteConfig.SynchronousMode.NORMAL);
    pragmas.setBusyTimeout(10_000);
    String cacheSize = setting("CACHE_SIZE", "default");
    if (!cacheSize.equals("default")) pragmas.setCacheSize(Integer.parseInt(cacheSize));

    SQLiteDataSource unpooled = new SQLiteDataSource(pragmas);
    unpooled.setUrl("jdbc:sqlite:" + file);
    if (setting("POOL", "pooled").equals("unpooled")) return unpooled;
    HikariConfig pool = new HikariConfig();
    pool.setDataSource(unpooled);
    pool.setMaximumPoolSize(Integer.parseInt(setting("POOL_SIZE", "4")));
    return new HikariDataSource(pool);
  }

  private static void route(Context context, DataSource source, String path, String key, String sql) {
    Tomcat.addServlet(context, path, new HttpServlet() {
      @Override
      protected void doGet(HttpServletRequest request, HttpServletResponse response)
          throws IOException, ServletException {
        try (Connection connection = source.getConnection();
            Statement statement = connection.createStatement();
            ResultSet row = statement.executeQuery(sql)) {
          row.next();
          response.setContentType("application/json");
          response.getOutputStream().print("{\"" + key + "\":" + row.getLong(1) + "}");
        } catch (SQLException cause) {
          throw new ServletException(cause);
        }
      }
    });
    context.addServletMappingDecoded(path, path);
  }

  public static void main(String[] arguments) throws Exception {
    Path state = Path.of(System.getenv("STATE_DIRECTORY"));
    Connector connector = new Connector();
    // The JVM looks for an inherited socket on standard input only.
    if (System.inheritedChannel() instanceof ServerSocketChannel) {
      connector.setProperty("useInheritedChannel", "true");
    }
    connector.setProperty("address", "127.0.0.1");
    connector.setPort(Integer.parseInt(setting("PORT", "8080")));
    // By default Tomcat closes a connection after 100 requests, which would be measured too.
    connector.setProperty("maxKeepAliveRequests", "-1");

    Tomcat tomcat = new Tomcat();
    tomcat.setBaseDir(state.resolve("tomcat").toString());
    tomcat.setConnector(connector);
    Context context = tomcat.addContext("", null);
    DataSource source = dataSource(state.resolve("requests.db"));
    route(context, source, "/static", "one", "select 1");
    route(context, source, "/count", "count", "select count(*) from requests");
    tomcat.start();
    tomcat.getServer().await();
  }
}
