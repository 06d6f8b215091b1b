# Algorithm 1 of Kok and Schön, "A Fast and Robust Algorithm for Orientation Estimation using
# Inertial Sensors". What is not set here keeps its default: see fastrobust.yaml.
/**:
  ros__parameters:
    algorithm: paper
    # rad/s. The paper's rule, sqrt(3) times the gyro's noise, holds for a gyro without bias;
    # `fastrobust calibrate --algorithm paper` measures both. Without that, stay well above the bias.
    beta: 0.1
    bias_gain: 0.0  # rad/s²; above 0 turns on the paper's gyro bias estimate
    dip: auto       # rad, the field's angle below the horizon; auto takes it from the data
