// parse: prints each line of input as the client reads it. mark TIME: prints the input as a marker.
// play URL TOKEN STALE_S: runs the sample, takes orders on its input and prints what happens.
using System;
using System.Collections.Concurrent;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;
using System.Text;
using System.Text.RegularExpressions;
using System.Threading;
using System.Threading.Tasks;
using Bmui;
using UnityEngine;

static class Player
{
    static void Main(string[] words)
    {
        // Numbers must not depend on the locale, so use one with a decimal comma.
        CultureInfo.DefaultThreadCurrentCulture = new CultureInfo("de-DE");
        Console.InputEncoding = Console.OutputEncoding = new UTF8Encoding(false);
        if (words[0] == "play") Play(words[1], words[2], (float)Number(words[3]));
        else if (words[0] == "mark")
            Console.WriteLine(Wire.Marker(Console.In.ReadToEnd(), Number(words[1])));
        else
            for (string line; (line = Console.ReadLine()) != null;)
                Console.WriteLine(Dump(Wire.Parse(line)));
    }

    static void Play(string url, string token, float staleAfterS)
    {
        Stage.Log = text => Print(new { Type = "log", Text = text });
#if !ENABLE_INPUT_SYSTEM
        Stage.InputHandling = "old";
#elif ENABLE_LEGACY_INPUT_MANAGER
        Stage.InputHandling = "both";
#else
        Stage.InputHandling = "new";
#endif
        var link = new GameObject("link").AddComponent<BmuiConnection>();
        link.url = url;
        link.token = token;
        link.staleAfterS = staleAfterS;
        link.onState.AddListener(Print);
        link.onCue.AddListener(Print);
        link.onTarget.AddListener(Print);
        link.onTrigger.AddListener(Print);
        link.onTrial.AddListener(Print);
        link.onResult.AddListener(Print);
        new GameObject("sample").AddComponent<Bmui.Samples.ArmAndHand>();
        var touch = new GameObject("touch").AddComponent<BmuiTouch>();
        var vibration = -1.0;
        touch.onLoad.AddListener(it => vibration = it);

        var orders = new ConcurrentQueue<string>();
        new Thread(() =>
        {
            for (string line; (line = Console.ReadLine()) != null;) orders.Enqueue(line);
            orders.Enqueue("quit");
        }).Start();
        for (var paused = false; ; Thread.Sleep(20))
        {
            for (string line; orders.TryDequeue(out line);)
                foreach (var order in line.Split(';'))
                {
                    if (order == "quit") return;
                    if (order == "stop") link.Stop();
                    else if (order == "click") Stage.Click = Stage.Buttons["STOP"].center;
                    else if (order == "miss") Stage.Click = new Vector2(400, 300);
                    else if (order == "look") Print(new { Type = "look", link.State, vibration });
                    else if (order == "pause" || order == "resume") paused = order == "pause";
                    else if (order == "suspend" || order == "wake") Stage.Pause(paused = order == "suspend");
                    else if (order == "break" || order == "continue")
                        UnityEditor.EditorApplication.isPaused = paused = order == "break";
                    else if (order == "disable" || order == "enable") link.enabled = order == "enable";
                    else if (order == "begin") Tell(link.Experiment.Begin());
                    else if (order == "arm") Tell(link.Experiment.Arm(2.5));
                    else if (order == "cue") Tell(link.Experiment.ShowCue("Tür \"B\""));
                    else if (order == "trial") Tell(link.Experiment.OpenTrial("flex", "Bend", 2.5));
                    else if (order == "pose")
                        Tell(link.Experiment.MoveTo(new Dictionary<string, double> { { "grip", 0.5 } }));
                    else if (order == "detail") link.detail = true;
                    else if (order == "newest") Print(new { Type = "newest", Command = link.Newest });
                    else if (order == "numb") touch.enabled = false;
                    else if (order.StartsWith("touch ")) touch.part = order.Substring(6);
                    else if (order.StartsWith("measured "))
                        foreach (var rig in Stage.All.OfType<BmuiRig>())
                        {
                            rig.showMeasured = true;
                            rig.robotName = touch.robotName = order.Substring(9);
                        }
                    else link.Mark(order);
                    Print(new { Type = "done", Order = order });
                }
            if (paused) continue;
            Stage.Frame(0.02f);
            Print(new
            {
                Type = "frame",
                link.State,
                Stage.Meshes,
                Elbow = Degrees("forearm"),
                Fingers = new[] { "thumb", "index", "middle", "ring", "little" }
                    .Select(it => Degrees(it + "2")).ToArray(),
                Load = (double?)touch.Load,
                Vibration = vibration,
                ThumbBase = Degrees("thumb0"),
                Arc = Stage.Find("arc").activeSelf ? Degrees("spoke4") : -1,
                Evidence = Stage.Find("evidence").activeSelf,
                Bar = Stage.Find("bar").activeSelf,
            });
        }
    }

    static void Tell(Task<string> order) =>
        order.ContinueWith(it => Print(new { Type = "answer", Refusal = it.Result }));

    static double Degrees(string bone)
    {
        var q = Stage.Find(bone).transform.localRotation;
        var sine = Math.Sqrt(q.x * q.x + q.y * q.y + q.z * q.z);
        return Math.Round(Math.Atan2(sine, q.w) * 360 / Math.PI, 2);
    }

    static double Number(string text) => double.Parse(text, CultureInfo.InvariantCulture);

    static void Print(object it) => Console.WriteLine(Dump(it));

    // JSON, with the names that the wire has.
    static string Dump(object it)
    {
        if (it == null) return "null";
        if (it is bool) return (bool)it ? "true" : "false";
        if (it is long) return it.ToString();
        if (it is double) return ((double)it).ToString("R", CultureInfo.InvariantCulture);
        if (it is string)
            return "\"" + string.Concat(((string)it).Select(c => $"\\u{(int)c:x4}")) + "\"";
        if (it is Array) return "[" + string.Join(",", ((Array)it).Cast<object>().Select(Dump)) + "]";
        var type = it.GetType();
        var pairs = type.GetFields().Where(f => !f.IsStatic && f.Name != "ReceivedTime")
            .Where(f => !(it is Control || it is MuscleReading) || f.GetValue(it) != null)
            .Select(f => Pair(f.Name, f.GetValue(it)))
            .Concat(type.GetProperties().Select(p => Pair(p.Name, p.GetValue(it)))).ToList();
        if (it is Message) pairs.Add(Pair("Type", Snake(type.Name)));
        return "{" + string.Join(",", pairs) + "}";
    }

    static string Pair(string name, object value) => $"\"{Snake(name)}\":{Dump(value)}";

    static string Snake(string name) => Regex.Replace(name, "(?<=.)[A-Z]", "_$0").ToLowerInvariant();
}
