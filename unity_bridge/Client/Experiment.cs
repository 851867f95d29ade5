using System;
using System.Collections.Generic;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Net;
using System.Text;
using System.Threading.Tasks;
using Fields = System.Collections.Generic.Dictionary<string, object>;

namespace Bmui
{
    /// <summary>
    /// The orders of a lab's own experiment. They reach the server in the order of the calls.
    /// None waits; each task gives the reason of a refusal, or an empty text.
    /// </summary>
    public sealed class Experiment
    {
        const int TimeoutMs = 3000;
        readonly Uri api;
        readonly string token;
        readonly object turn = new object();
        Task last = Task.FromResult(0), renewal = Task.FromResult(0);
        volatile string lease = "";
        double leaseS, renewedTime;

        public Experiment(string url = BmuiClient.DefaultUrl, string token = "")
        {
            var socket = new Uri(url);
            api = new Uri((socket.Scheme == "wss" ? "https://" : "http://") + socket.Authority + "/api/");
            this.token = (token ?? "").Trim();
        }

        /// <summary>Disarms. From now on only trials and poses move the joints.</summary>
        public Task<string> Begin() => InTurn("session", "{}");

        public Task<string> End() => InTurn("task/end", "{}");

        /// <summary>The server disarms once Renew has not been called for so many seconds.</summary>
        public Task<string> Arm(double leaseS = 2)
        {
            this.leaseS = leaseS;
            return InTurn("arm?lease_s=" + Number(leaseS), "{}");
        }

        /// <summary>Call it in every frame, so that a scene that hangs disarms too.</summary>
        public void Renew()
        {
            var held = lease;
            if (held == "" || !renewal.IsCompleted || BmuiClient.Now - renewedTime < leaseS / 4) return;
            renewedTime = BmuiClient.Now;
            renewal = Task.Run(() =>
            {
                if (Post("lease", "{\"lease\":" + Json.Quote(held) + "}") != "" && lease == held) lease = "";
            });
        }

        public Task<string> ShowCue(string prompt) =>
            InTurn("cue", "{\"prompt\":" + Json.Quote(prompt) + "}");

        /// <summary>Its Trial and Result come as events.</summary>
        public Task<string> OpenTrial(string cue, string prompt = "", double windowS = 5, bool isCatch = false) =>
            InTurn("trial", "{\"cue\":" + Json.Quote(cue) + ",\"prompt\":" + Json.Quote(prompt)
                + ",\"window_s\":" + Number(windowS) + ",\"catch\":" + (isCatch ? "true}" : "false}"));

        public Task<string> MoveTo(IDictionary<string, double> pose) =>
            InTurn("pose", "{\"pose\":{"
                + string.Join(",", pose.Select(it => Json.Quote(it.Key) + ":" + Number(it.Value))) + "}}");

        static string Number(double value) => value.ToString("R", CultureInfo.InvariantCulture);

        Task<string> InTurn(string route, string json)
        {
            lock (turn)
            {
                var next = last.ContinueWith(_ => Post(route, json), TaskScheduler.Default);
                last = next;
                return next;
            }
        }

        string Post(string route, string json)
        {
            try
            {
                var request = WebRequest.CreateHttp(new Uri(api, route));
                request.Method = "POST";
                request.ContentType = "application/json";
                request.Proxy = null;
                request.KeepAlive = false;
                request.Timeout = request.ReadWriteTimeout = TimeoutMs;
                if (token != "") request.Headers["Authorization"] = "Bearer " + token;
                var body = Encoding.UTF8.GetBytes(json);
                request.ContentLength = body.Length;
                using (var stream = request.GetRequestStream()) stream.Write(body, 0, body.Length);
                var given = Text(request.GetResponse(), "lease");
                if (given != "") lease = given;
                return "";
            }
            catch (Exception error) // what a broken socket throws differs between runtimes
            {
                var reason = Text((error as WebException)?.Response, "reason");
                return reason != "" ? reason : $"no answer from {api.Authority} ({error.Message})";
            }
        }

        static string Text(WebResponse response, string key)
        {
            if (response == null) return "";
            try
            {
                using (response)
                using (var reader = new StreamReader(response.GetResponseStream(), Encoding.UTF8))
                {
                    object value = null;
                    (Json.Read(reader.ReadToEnd()) as Fields)?.TryGetValue(key, out value);
                    return value as string ?? "";
                }
            }
            catch (Exception)
            {
                return "";
            }
        }
    }
}
