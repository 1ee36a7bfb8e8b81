import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.charset.StandardCharsets;
import java.util.HexFormat;
import org.jsmpp.bean.*;
import org.jsmpp.session.*;
import org.jsmpp.session.connection.ServerConnectionFactory;
import org.jsmpp.session.connection.socket.ServerSocketConnection;
import org.jsmpp.util.MessageId;

/**
 * A USSD centre whose PDUs are all read and written by jsmpp. It takes lines of "phone op session text" on standard input,
 * or of "sms" or "data" and "phone esm_class data_coding text tag=value…", and prints what it is sent. Texts of SMS are in hex.
 */
public class Centre {
  public static void main(String[] args) throws Exception {
    // jsmpp's own factory listens on every interface.
    ServerSocket loopback = new ServerSocket(Integer.parseInt(args[0]), 1, InetAddress.getLoopbackAddress());
    SMPPServerSessionListener listener = new SMPPServerSessionListener(
        0, answering(ServerConnectionFactory.class, (proxy, method, given) -> new ServerSocketConnection(loopback)));
    System.out.println("listening");
    SMPPServerSession session = listener.accept();
    session.setTransactionTimer(60_000);
    session.setMessageReceiverListener(
        answering(ServerMessageReceiverListener.class,
            (proxy, method, given) -> given[0] instanceof SubmitSm message ? accept(message) : null));
    session.addSessionStateListener((state, before, source) -> System.out.println("state " + state));
    BindRequest bind = session.waitForBind(60_000);
    System.out.println("bind " + bind.getBindType() + " " + bind.getSystemId() + " " + bind.getPassword());
    bind.accept("centre", InterfaceVersion.IF_34);

    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      if (Character.isLetter(line.charAt(0))) {
        deliverSms(session, line.split(" "));
        continue;
      }
      String[] parts = line.split(" ", 4);
      session.deliverShortMessage("USSD", TypeOfNumber.INTERNATIONAL, NumberingPlanIndicator.ISDN, parts[0],
          TypeOfNumber.UNKNOWN, NumberingPlanIndicator.UNKNOWN, "1234", new ESMClass(), (byte) 0, (byte) 0,
          new RegisteredDelivery(), DataCodings.ZERO, parts[3].getBytes(StandardCharsets.US_ASCII),
          new OptionalParameter.Byte((short) 0x0501, Byte.parseByte(parts[1])),
          new OptionalParameter.Short((short) 0x1383, Short.parseShort(parts[2])));
    }
    System.exit(0);
  }

  /** jsmpp throws unless the response is a well-formed success. */
  static void deliverSms(SMPPServerSession session, String[] parts) throws Exception {
    ESMClass esmClass = new ESMClass(Integer.parseInt(parts[2]));
    DataCoding coding = new RawDataCoding((byte) Integer.parseInt(parts[3]));
    OptionalParameter[] options = new OptionalParameter[parts.length - 5];
    for (int at = 5; at < parts.length; at++) {
      String[] pair = parts[at].split("=");
      options[at - 5] = OptionalParameters.deserialize(Short.parseShort(pair[0], 16), HexFormat.of().parseHex(pair[1]));
    }
    if (parts[0].equals("data"))
      session.dataShortMessage("", TypeOfNumber.INTERNATIONAL, NumberingPlanIndicator.ISDN, parts[1], TypeOfNumber.UNKNOWN,
          NumberingPlanIndicator.UNKNOWN, "1234", esmClass, new RegisteredDelivery(), coding, options);
    else
      session.deliverShortMessage("", TypeOfNumber.INTERNATIONAL, NumberingPlanIndicator.ISDN, parts[1],
          TypeOfNumber.UNKNOWN, NumberingPlanIndicator.UNKNOWN, "1234", esmClass, (byte) 0, (byte) 0,
          new RegisteredDelivery(), coding, HexFormat.of().parseHex(parts[4]), options);
    System.out.println("acknowledged");
  }

  static <T> T answering(Class<T> type, InvocationHandler handler) {
    return type.cast(Proxy.newProxyInstance(Centre.class.getClassLoader(), new Class<?>[] {type}, handler));
  }

  static SubmitSmResult accept(SubmitSm message) throws Exception {
    OptionalParameter op = message.getOptionalParameter((short) 0x0501);
    int number = op == null ? -1 : op.serialize()[4];
    System.out.println("submit " + number + " " + HexFormat.of().formatHex(message.getShortMessage()));
    return new SubmitSmResult(new MessageId("a1"), new OptionalParameter[0]);
  }
}
