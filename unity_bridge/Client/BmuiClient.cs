using System;
using System.Diagnostics;
using System.IO;
using System.Net.WebSockets;
using System.Text;
using System.Threading;
using System.Threading.Tasks;

namespace Bmui
{
    /// <summary>
    /// Keeps a connection to /ws/control in the background until it is disposed.
    /// Any thread may call it, and only Dispose waits.
    /// </summary>
    public sealed class BmuiClient : IDisposable
    {
        public const string DefaultUrl = "ws://127.0.0.1:8765/ws/control";
        public const float DefaultStaleAfterS = 0.5f;
        const double FirstRetryS = 0.1, LastRetryS = 2, MinPatienceS = 3, FarewellS = 0.5;
        const int MaxMessageBytes = 1 << 20;

        readonly Uri uri;
        readonly string token;
        readonly TimeSpan patience;
        readonly Inbox inbox;
        readonly Outbox outbox = new Outbox(() => Now);
        readonly CancellationTokenSource abort = new CancellationTokenSource();
        readonly Task running;
        volatile bool isClosing, markersRefused;
        volatile string problem = "";
        int failures;
        bool isBehind;

        public BmuiClient(
            string url = DefaultUrl, string token = "", double staleAfterS = DefaultStaleAfterS)
        {
            if (!Uri.TryCreate(url, UriKind.Absolute, out uri)
                || (uri.Scheme != "ws" && uri.Scheme != "wss"))
                throw new ArgumentException($"The URL must look like {DefaultUrl}.", nameof(url));
            if (!(staleAfterS > 0 && staleAfterS <= 3600))
                throw new ArgumentException(
                    $"The stale time must be above 0 and at most 3600 s, not {staleAfterS}.",
                    nameof(staleAfterS));
            this.token = (token ?? "").Trim();
            patience = TimeSpan.FromSeconds(Math.Max(MinPatienceS, staleAfterS));
            inbox = new Inbox(staleAfterS, () => Now, () => DateTime.UtcNow.Ticks / 1e7);
            running = Task.Run(() => KeepConnected());
        }

        /// <summary>Seconds on a steady clock of this machine.</summary>
        public static double Now => (double)Stopwatch.GetTimestamp() / Stopwatch.Frequency;

        /// <summary>The newest command, or null if it is stale or the connection is lost.</summary>
        public Control Newest => inbox.Newest;

        public bool IsConnected => outbox.IsOpen;

        /// <summary>Why the last connection failed or ended. Empty once messages come.</summary>
        public string Problem => problem;

        /// <summary>True once the server has refused a marker because of the token.</summary>
        public bool MarkersRefused => markersRefused;

        /// <summary>False once a command that Newest gave has grown stale.</summary>
        public bool IsFresh(Control command) => command != null && inbox.IsFresh(command);

        /// <summary>The oldest message not yet taken, or null. Controls and old Triggers are left out.</summary>
        public Message NextEvent() => inbox.Take();

        /// <summary>The emergency stop, sent on each connection until the server stops.</summary>
        public void Stop() => outbox.Stop();

        /// <summary>False if it cannot go now: no connection, no permission or too many.</summary>
        public bool Mark(string text, double? clientTime = null)
        {
            var json = Wire.Marker(text, clientTime ?? Now);
            return !markersRefused && !isClosing && outbox.Mark(json);
        }

        /// <summary>Sends what is waiting and closes, within a second.</summary>
        public void Dispose()
        {
            isClosing = true;
            outbox.Wake();
            if (IsConnected) running.Wait(TimeSpan.FromSeconds(FarewellS));
            abort.Cancel();
            running.Wait(TimeSpan.FromSeconds(FarewellS));
        }

        internal static double RetryDelayS(int failures) =>
            Math.Min(LastRetryS, FirstRetryS * Math.Pow(2, failures));

        async Task KeepConnected()
        {
            while (!isClosing)
            {
                problem = await Converse();
                inbox.Disconnect(problem);
                if (isClosing) return;
                var delay = TimeSpan.FromSeconds(RetryDelayS(failures++));
                await Task.WhenAny(Task.Delay(delay, abort.Token)); // WhenAny never throws
            }
        }

        /// <summary>One connection from start to end. Returns why it ended.</summary>
        async Task<string> Converse()
        {
            using (var socket = new ClientWebSocket())
            using (var end = CancellationTokenSource.CreateLinkedTokenSource(abort.Token))
            using (end.Token.Register(socket.Abort))
            {
                Task sending = null;
                try
                {
                    socket.Options.Proxy = null;
                    if (token != "")
                        socket.Options.SetRequestHeader("Authorization", "Bearer " + token);
                    end.CancelAfter(patience);
                    isBehind = false;
                    inbox.Connect();
                    await socket.ConnectAsync(uri, end.Token);
                    end.CancelAfter(patience);
                    outbox.IsOpen = true;
                    sending = Send(socket, end.Token);
                    return await Receive(socket, end);
                }
                catch (Exception error) // what a broken socket throws differs between runtimes
                {
                    if (sending == null)
                        return $"cannot connect to {uri.Authority}; check that bmui is running, "
                            + $"and the URL and token ({error.GetBaseException().Message})";
                    if (!end.IsCancellationRequested) return "the connection was lost";
                    return isBehind
                        ? "the server's commands come too late" : "the server stopped answering";
                }
                finally
                {
                    outbox.IsOpen = false;
                    end.Cancel();
                    if (sending != null) await sending;
                }
            }
        }

        async Task<string> Receive(ClientWebSocket socket, CancellationTokenSource end)
        {
            var block = new ArraySegment<byte>(new byte[4096]);
            var whole = new MemoryStream();
            while (whole.Length <= MaxMessageBytes)
            {
                var part = await socket.ReceiveAsync(block, end.Token);
                if (part.MessageType == WebSocketMessageType.Close) return Closed(part);
                whole.Write(block.Array, 0, part.Count);
                if (!part.EndOfMessage) continue;
                var text = Encoding.UTF8.GetString(whole.GetBuffer(), 0, (int)whole.Length);
                whole.SetLength(0);
                var message = Wire.Parse(text);
                if (message == null) continue;
                var isKept = inbox.Put(message);
                if (!(message is Control || message is Trigger)) continue; // of any age, so no sign of life
                isBehind = !isKept;
                if (isBehind) continue;
                end.CancelAfter(patience);
                failures = 0;
                problem = "";
                if ((message as Control)?.State == "stopped") outbox.ConfirmStop();
            }
            return $"the server sent a message of over {MaxMessageBytes} bytes";
        }

        string Closed(WebSocketReceiveResult close)
        {
            var reason = close.CloseStatusDescription ?? "";
            if (close.CloseStatus == WebSocketCloseStatus.PolicyViolation
                && reason.Contains("subscriber"))
                markersRefused = true;
            return "the server closed the connection" + (reason == "" ? "" : ": " + reason);
        }

        async Task Send(ClientWebSocket socket, CancellationToken end)
        {
            try
            {
                while (true)
                {
                    var isLast = isClosing;
                    for (var text = outbox.Take(); text != null; text = outbox.Take())
                    {
                        var bytes = new ArraySegment<byte>(Encoding.UTF8.GetBytes(text));
                        await socket.SendAsync(bytes, WebSocketMessageType.Text, true, end);
                    }
                    if (isLast) break;
                    await outbox.Woken(end);
                }
                await socket.CloseOutputAsync(WebSocketCloseStatus.NormalClosure, "", end);
            }
            catch (Exception)
            {
                // Receive meets the same broken socket, and gives the reason.
            }
        }
    }
}
