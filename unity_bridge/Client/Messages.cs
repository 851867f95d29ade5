namespace Bmui
{
    public abstract class Message
    {
        /// <summary>Seconds on the server's clock; 0 where the client made the message.</summary>
        public double SentTime;

        /// <summary>Seconds on <see cref="BmuiClient.Now"/>.</summary>
        public double ReceivedTime;

        internal double StaleTime = double.NegativeInfinity;
    }

    public struct JointReading
    {
        public string Name;

        /// <summary>From 0 (extended, open) to 1.</summary>
        public double Position;

        /// <summary>The change of position per second.</summary>
        public double Velocity;
    }

    public struct Probability
    {
        public string Name;
        public double Value;
    }

    /// <summary>Envelopes in the EMG's unit. Each is null where it is not known.</summary>
    public struct MuscleReading
    {
        public string Name;
        public double? Decoded, Measured;
    }

    /// <summary>A command that has passed the server's safety gate.</summary>
    public sealed class Control : Message
    {
        public long Seq;
        public double SampleTime, Level, Force;
        public string State, Reason, Direction;
        public bool Decided;
        public JointReading[] Joints;

        /// <summary>What each robot hand measures. Empty without one.</summary>
        public HandReading[] Hands = new HandReading[0];

        /// <summary>Null unless the connection asked for detail, and empty without a decision.</summary>
        public Probability[] Probabilities;

        /// <summary>Likewise.</summary>
        public MuscleReading[] Muscles;

        /// <summary>Null if the server has no such joint.</summary>
        public double? PositionOf(string joint)
        {
            foreach (var it in Joints)
                if (it.Name == joint) return it.Position;
            return null;
        }

        /// <summary>From the first hand that knows it, of those whose names start with hand.</summary>
        public double? MeasuredPositionOf(string part, string hand = "")
        {
            foreach (var it in Hands)
                if (it.IsNamed(hand) && it.PositionOf(part) != null) return it.PositionOf(part);
            return null;
        }

        /// <summary>From the first hand that knows it, of those whose names start with hand.</summary>
        public double? LoadOf(string part, string hand = "")
        {
            foreach (var it in Hands)
                if (it.IsNamed(hand) && it.LoadOf(part) != null) return it.LoadOf(part);
            return null;
        }
    }

    /// <summary>What the participant is asked to do. An empty prompt ends the cues.</summary>
    public sealed class Cue : Message
    {
        public string Text = "", Prompt = "";
        public double Effort, DurationS, RampS;
    }

    /// <summary>Where a joint should go. It comes again, not active, when its trial ends.</summary>
    public sealed class Target : Message
    {
        public string Joint;
        public double Position, Width;
        public bool Active;
    }

    /// <summary>One detected intention, sent only while the server is armed.</summary>
    public sealed class Trigger : Message
    {
        public double SampleTime;
        public string Direction;
    }

    /// <summary>An assisted trial's phase: window, assist, hold, return or done.</summary>
    public sealed class Trial : Message
    {
        public long Number;
        public string Cue = "", Phase = "done";
        public bool IsCatch;

        /// <summary>From 0 to 1, where the attempt is detected.</summary>
        public double Evidence;
    }

    /// <summary>How a trial ended: hit, miss, quiet, false or interrupted.</summary>
    public sealed class Result : Message
    {
        public long Number;
        public string Cue, Outcome, Reason;
        public bool IsCatch;

        /// <summary>From the cue to the detection, or 0.</summary>
        public double DelayS;
    }

    /// <summary>Made by the client when the server's state changes, or it goes offline.</summary>
    public sealed class StateChange : Message
    {
        public const string Offline = "offline";
        public string State, Reason;
    }
}
