using System;
using System.Collections.Generic;
using System.Globalization;
using Fields = System.Collections.Generic.Dictionary<string, object>;

namespace Bmui
{
    /// <summary>Messages to and from their text.</summary>
    public static class Wire
    {
        public const string Stop = "{\"type\":\"stop\"}";
        const int MaxMarkerLength = 256;

        public static string Marker(string text, double clientTime)
        {
            if (string.IsNullOrEmpty(text) || text.Length > MaxMarkerLength)
                throw new ArgumentException(
                    $"A marker needs 1 to {MaxMarkerLength} characters, not {text?.Length ?? 0}.",
                    nameof(text));
            if (double.IsNaN(clientTime) || double.IsInfinity(clientTime))
                throw new ArgumentException(
                    $"A marker's time must be finite, not {clientTime}.", nameof(clientTime));
            var time = clientTime.ToString("R", CultureInfo.InvariantCulture);
            return "{\"type\":\"marker\",\"text\":" + Json.Quote(text)
                + ",\"client_time\":" + time + "}";
        }

        /// <summary>Null for a malformed message or an unknown type. Unknown keys pass.</summary>
        public static Message Parse(string text)
        {
            try
            {
                var fields = As<Fields>(Json.Read(text));
                var message = Body(fields);
                if (message != null) message.SentTime = Get<double>(fields, "sent_time");
                return message;
            }
            catch (FormatException)
            {
                return null;
            }
        }

        static Message Body(Fields fields)
        {
            switch (Get<string>(fields, "type"))
            {
                case "control":
                    return new Control
                    {
                        Seq = (long)Get<double>(fields, "seq"),
                        SampleTime = Get<double>(fields, "sample_time"),
                        State = Get<string>(fields, "state"),
                        Reason = Get<string>(fields, "reason"),
                        Direction = Get<string>(fields, "direction"),
                        Level = Get<double>(fields, "level"),
                        Force = Get<double>(fields, "force"),
                        Decided = Get<bool>(fields, "decided"),
                        Joints = Get<List<object>>(fields, "joints").ConvertAll(Joint).ToArray(),
                        Hands = fields.ContainsKey("hands")
                            ? Get<List<object>>(fields, "hands").ConvertAll(Hand).ToArray()
                            : new HandReading[0],
                        Probabilities = Any(fields, "probabilities", it => new Probability
                        {
                            Name = Get<string>(it, "name"), Value = Get<double>(it, "value"),
                        }),
                        Muscles = Any(fields, "muscles", it => new MuscleReading
                        {
                            Name = Get<string>(it, "name"),
                            Decoded = it.ContainsKey("decoded") ? Get<double>(it, "decoded") : (double?)null,
                            Measured = it.ContainsKey("measured") ? Get<double>(it, "measured") : (double?)null,
                        }),
                    };
                case "cue":
                    return new Cue
                    {
                        Text = Get<string>(fields, "text"),
                        Prompt = Get<string>(fields, "prompt"),
                        Effort = Get<double>(fields, "effort"),
                        DurationS = Get<double>(fields, "duration_s"),
                        RampS = Get<double>(fields, "ramp_s"),
                    };
                case "target":
                    return new Target
                    {
                        Joint = Get<string>(fields, "joint"),
                        Position = Get<double>(fields, "position"),
                        Width = Get<double>(fields, "width"),
                        Active = Get<bool>(fields, "active"),
                    };
                case "trigger":
                    return new Trigger
                    {
                        SampleTime = Get<double>(fields, "sample_time"),
                        Direction = Get<string>(fields, "direction"),
                    };
                case "trial":
                    return new Trial
                    {
                        Number = (long)Get<double>(fields, "number"),
                        Cue = Get<string>(fields, "cue"),
                        IsCatch = Get<bool>(fields, "is_catch"),
                        Phase = Get<string>(fields, "phase"),
                        Evidence = Get<double>(fields, "evidence"),
                    };
                case "result":
                    return new Result
                    {
                        Number = (long)Get<double>(fields, "number"),
                        Cue = Get<string>(fields, "cue"),
                        IsCatch = Get<bool>(fields, "is_catch"),
                        Outcome = Get<string>(fields, "outcome"),
                        DelayS = Get<double>(fields, "delay_s"),
                        Reason = Get<string>(fields, "reason"),
                    };
                default:
                    return null;
            }
        }

        static JointReading Joint(object item)
        {
            var fields = As<Fields>(item);
            var position = Get<double>(fields, "position");
            if (position < 0 || position > 1) throw new FormatException("a position beyond 0 to 1");
            return new JointReading
            {
                Name = Get<string>(fields, "name"),
                Position = position,
                Velocity = Get<double>(fields, "velocity"),
            };
        }

        static HandReading Hand(object item)
        {
            var fields = As<Fields>(item);
            return new HandReading
            {
                Name = Get<string>(fields, "name"),
                Fresh = Get<bool>(fields, "fresh"),
                Time = Get<double>(fields, "time"),
                Sensor = Get<string>(fields, "sensor"),
                Unit = Get<string>(fields, "unit"),
                Actuators = Get<List<object>>(fields, "actuators").ConvertAll(Actuator).ToArray(),
            };
        }

        static ActuatorReading Actuator(object item)
        {
            var fields = As<Fields>(item);
            var load = Get<double>(fields, "load");
            if (load < 0 || load > 1) throw new FormatException("a load beyond 0 to 1");
            return new ActuatorReading
            {
                Name = Get<string>(fields, "name"),
                Joint = Get<string>(fields, "joint"),
                Position = Get<double>(fields, "position"),
                Load = load,
                Value = Get<double>(fields, "value"),
            };
        }

        static T[] Any<T>(Fields fields, string key, Func<Fields, T> read) =>
            fields.ContainsKey(key)
                ? Get<List<object>>(fields, key).ConvertAll(it => read(As<Fields>(it))).ToArray() : null;

        static T Get<T>(Fields fields, string key)
        {
            object value;
            fields.TryGetValue(key, out value);
            return As<T>(value);
        }

        static T As<T>(object value)
        {
            if (value is T) return (T)value;
            throw new FormatException($"expected a {typeof(T).Name}");
        }
    }
}
